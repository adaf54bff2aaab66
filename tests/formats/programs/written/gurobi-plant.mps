NAME gurobi-plant
ROWS
 N  OBJ
 E  R0      
 L  R1      
 L  R2      
 L  R3      
 E  R4      
 E  R5      
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    x[0]      R0        6.6666666666666663e-01
    x[0]      R4        -1.6666666666666667e+00
    x[0]      R5        1.4285714285714286e+00
    x[1]      R0        3.3333333333333331e-01
    x[1]      R4        -2.3333333333333335e+00
    x[1]      R5        2
    x[2]      R1        0.5
    x[2]      R4        -1.3333333333333333e+00
    x[2]      R5        1.1428571428571428e+00
    x[3]      R3        1
    x[3]      R4        -2.6666666666666665e+00
    x[3]      R5        2.2857142857142856e+00
    crews     OBJ       3.3333333333333331e-01
    crews     R0        3.3333333333333331e-01
    crews     R1        6.6666666666666663e-01
    crews     R5        -1.6666666666666666e-01
    MARKER    'MARKER'                 'INTEND'
    hired     OBJ       0.9
    hired     R2        1
    hired     R4        1
    bought    OBJ       1.1111111111111110e-01
    bought    R2        -1.4285714285714285e-01
    bought    R3        3
    load[0]   R4        1
    load[1]   R5        1
    span      OBJ       3
RHS
    RHS1      OBJ       -4
    RHS1      R0        2
    RHS1      R1        2
    RHS1      R2        0.1
    RHS1      R3        7.3
    RHS1      R5        6.8571428571428568e+00
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 BV BND1      x[0]    
 BV BND1      x[1]    
 BV BND1      x[2]    
 BV BND1      x[3]    
 LI BND1      crews     0
 FR BND1      load[0] 
 FR BND1      load[1] 
GENCONS
 MAX GC0
    span
    load[0]
    load[1]
ENDATA
