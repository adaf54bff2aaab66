*SENSE:Minimize
NAME          plant
ROWS
 N  OBJ
 E  _C1
 L  _C2
 L  _C3
 L  _C4
 G  _C5
 G  _C6
COLUMNS
    bought    _C3       -1.428571428571e-01
    bought    _C4        3.000000000000e+00
    bought    OBJ        1.111111111111e-01
    MARK      'MARKER'                 'INTORG'
    crews     _C1        3.333333333333e-01
    crews     _C2        6.666666666667e-01
    crews     _C6       -1.666666666667e-01
    crews     OBJ        3.333333333333e-01
    MARK      'MARKER'                 'INTEND'
    hired     _C3        1.000000000000e+00
    hired     _C5        1.000000000000e+00
    hired     OBJ        9.000000000000e-01
    span      _C5        1.000000000000e+00
    span      _C6        1.000000000000e+00
    span      OBJ        3.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    x0        _C1        6.666666666667e-01
    x0        _C5       -1.666666666667e+00
    x0        _C6        1.428571428571e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    x1        _C1        3.333333333333e-01
    x1        _C5       -2.333333333333e+00
    x1        _C6        2.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    x2        _C2        5.000000000000e-01
    x2        _C5       -1.333333333333e+00
    x2        _C6        1.142857142857e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    x3        _C4        1.000000000000e+00
    x3        _C5       -2.666666666667e+00
    x3        _C6        2.285714285714e+00
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       _C1        2.000000000000e+00
    RHS       _C2        2.000000000000e+00
    RHS       _C3        1.000000000000e-01
    RHS       _C4        7.300000000000e+00
    RHS       _C5        0.000000000000e+00
    RHS       _C6        6.857142857143e+00
BOUNDS
 LO BND       crews      0.000000000000e+00
 FR BND       span    
 BV BND       x0      
 BV BND       x1      
 BV BND       x2      
 BV BND       x3      
ENDATA
