* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 E  c1      
 L  c2      
 L  c3      
 L  c4      
 E  c5      
 E  c6      
 G  c7      
 G  c8      
 E  c9      
 L  i1      
 L  i2      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    x_0       c1              0.666666666666667
    x_0       c5              -1.66666666666667
    x_0       c6               1.42857142857143
    x_1       c1              0.333333333333333
    x_1       c5              -2.33333333333333
    x_1       c6                              2
    x_2       c2                            0.5
    x_2       c5              -1.33333333333333
    x_2       c6               1.14285714285714
    x_3       c4                              1
    x_3       c5              -2.66666666666667
    x_3       c6               2.28571428571429
    crews     obj1            0.333333333333333
    crews     c1              0.333333333333333
    crews     c2              0.666666666666667
    crews     c6             -0.166666666666667
    MARK0001  'MARKER'                 'INTEND'
    hired     obj1                          0.9
    hired     c3                              1
    hired     c5                              1
    bought    obj1            0.111111111111111
    bought    c3             -0.142857142857143
    bought    c4                              3
    x8        c5                              1
    x8        c7                             -1
    x8        i1                             -1
    x9        c6                              1
    x9        c8                             -1
    x9        i2                             -1
    x10       obj1                            3
    x10       c7                              1
    x10       c8                              1
    x10       i1                              1
    x10       i2                              1
    MARK0002  'MARKER'                 'INTORG'
    x11       c9                              1
    x12       c9                              1
    MARK0003  'MARKER'                 'INTEND'
RHS
    rhs       obj1                           -4
    rhs       c1                              2
    rhs       c2                              2
    rhs       c3                            0.1
    rhs       c4                            7.3
    rhs       c6               6.85714285714286
    rhs       c9                              1
BOUNDS
 BV bnd       x_0     
 BV bnd       x_1     
 BV bnd       x_2     
 BV bnd       x_3     
 LI bnd       crews     0
 FR bnd       x8      
 FR bnd       x9      
 FR bnd       x10     
 BV bnd       x11     
 BV bnd       x12     
INDICATORS
 IF i1        x11                             1
 IF i2        x12                             1
ENDATA
