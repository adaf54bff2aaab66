NAME        
ROWS
 N  Obj     
 E  r0      
 L  r1      
 L  r2      
 L  r3      
 L  r4      
 L  r5      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    x0        r0        0.66666666666666663
    x0        r4        1.6666666666666667
    x0        r5        -1.4285714285714286
    x1        r0        0.33333333333333331
    x1        r4        2.3333333333333335
    x1        r5        -2
    x2        r1        0.5
    x2        r4        1.3333333333333333
    x2        r5        -1.1428571428571428
    x3        r3        1
    x3        r4        2.6666666666666665
    x3        r5        -2.2857142857142856
    crews     Obj       0.33333333333333331
    crews     r0        0.33333333333333331
    crews     r1        0.66666666666666663
    crews     r5        0.16666666666666666
    MARK0001  'MARKER'                 'INTEND'
    hired     Obj       0.90000000000000002
    hired     r2        1
    hired     r4        -1
    bought    Obj       0.1111111111111111
    bought    r2        -0.14285714285714285
    bought    r3        3
    span      Obj       3
    span      r4        -1
    span      r5        -1
RHS
    RHS_V     Obj       -4
    RHS_V     r0        2
    RHS_V     r1        2
    RHS_V     r2        0.10000000000000001
    RHS_V     r3        7.2999999999999998
    RHS_V     r5        -6.8571428571428568
BOUNDS
 BV BOUND     x0      
 BV BOUND     x1      
 BV BOUND     x2      
 BV BOUND     x3      
 LI BOUND     crews     0
 FR BOUND     span    
ENDATA
