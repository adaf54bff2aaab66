* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 E  c1      
 L  c2      
 L  c3      
 L  c4      
 G  c5      
 L  c6      
 L  c7      
 L  c8      
 E  c9      
 G  c10     
 G  c11     
 G  c12     
 E  c13     
 L  c14     
 L  c15     
 E  c16     
 E  c17     
 E  c18     
 E  c19     
 G  i1      
 E  i2      
 L  i3      
 G  i4      
 L  i5      
 E  i6      
 L  i7      
 L  i8      
 L  i9      
 G  i10     
 G  i11     
USERCUTS
 L  u1      
LAZYCONS
 L  l1      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    a         c2                              1
    a         c10                            -1
    a         c14                            -1
    a         c17                            -1
    a         c19                             1
    a         i1                              1
    a         i2                              1
    a         i3                              2
    a         i4                              1
    a         i6                              1
    a         i7                             -1
    a         i10                            -1
    a         u1                              1
    a         l1                              1
    b         c2                              1
    b         c11                            -1
    b         c15                            -1
    b         i1                              1
    b         i2                             -1
    b         i3                              1
    b         i5                              1
    b         i8                             -1
    b         i11                            -1
    b         u1                              1
    b         l1                             -1
    p         c3                             -1
    p         c5                             -1
    q         c4                             -1
    q         c5                             -1
    q         c6                              1
    q         c8                             -1
    r         obj1                           -3
    r         c7                              1
    r         c8                             -1
    _bool#1   obj1      0
    _bool#2   c1                              1
    _and7     obj1                           -4
    _and7     c3                              1
    _and7     c4                              1
    _and7     c5                              1
    _or8      obj1                            1
    _or8      c6                             -1
    _or8      c7                             -1
    _or8      c8                              1
    MARK0001  'MARKER'                 'INTEND'
    x10       c9                              1
    x10       c12                            -1
    x10       i9                             -1
    x11       obj1                           -2
    x11       c10                             1
    x11       c11                             1
    x11       c12                             1
    x11       i7                              1
    x11       i8                              1
    x11       i9                              1
    MARK0002  'MARKER'                 'INTORG'
    x12       c13                             1
    x13       c13                             1
    x14       c13                             1
    MARK0003  'MARKER'                 'INTEND'
    x15       obj1                           -3
    x15       c14                             1
    x15       c15                             1
    x15       i10                             1
    x15       i11                             1
    MARK0004  'MARKER'                 'INTORG'
    x16       c16                             1
    x17       c16                             1
    MARK0005  'MARKER'                 'INTEND'
    x18       c17                             1
    x19       obj1                           -1
    x19       c18                             1
    x20       c18                            -1
    x20       c19                            -1
    x21       c18                            -1
    x21       c19                             1
RHS
    rhs       c2                              5
    rhs       c5                             -1
    rhs       c9                           -1.5
    rhs       c13                             1
    rhs       c16                             1
    rhs       c17                            -1
    rhs       c19                             1
    rhs       i1                              3
    rhs       i2                              1
    rhs       i3                              2
    rhs       i4                              2
    rhs       i5                              2
    rhs       i6                              3
    rhs       u1                              7
    rhs       l1                              4
RANGES
    rng       c2                              8
BOUNDS
 LO bnd       a                              -3
 UP bnd       a                               4
 LO bnd       b                              -2
 UP bnd       b                               3
 BV bnd       p       
 BV bnd       q       
 BV bnd       r       
 BV bnd       _bool#1 
 BV bnd       _bool#2 
 BV bnd       _and7   
 BV bnd       _or8    
 FR bnd       x10     
 FR bnd       x11     
 BV bnd       x12     
 BV bnd       x13     
 BV bnd       x14     
 FR bnd       x15     
 BV bnd       x16     
 BV bnd       x17     
 FR bnd       x18     
 FR bnd       x19     
SOS
 S1 s1
    x20                             1
    x21                             2
INDICATORS
 FF i1        p                               1
 FF i2        q                               0
 IF i3        r                               1
 FF i4        _bool#1                         1
 IF i5        _bool#1                         1
 FF i6        _bool#2                         1
 IF i7        x12                             1
 IF i8        x13                             1
 IF i9        x14                             1
 IF i10       x16                             1
 IF i11       x17                             1
ENDATA
