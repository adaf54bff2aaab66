NAME gurobi-general
OBJSENSE MAX
ROWS
 N  OBJ
 E  range   
 L  gen8    
 E  gen9    
LAZYCONS
 L  R1      
LAZYCONS 2
 L  R2      
LAZYCONS 3
 L  R3      
USERCUTS
 L  R4      
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    a         range     1
    a         R1        1
    a         R2        -1
    a         R3        1
    a         R4        1
    a         gen8      1
    a         gen9      1
    b         range     1
    b         R1        -1
    b         R2        1
    b         R4        1
    b         gen8      2
    b         gen9      -1
    p         R3        1
    q         OBJ       0
    both      OBJ       5
    either    OBJ       -2
    MARKER    'MARKER'                 'INTEND'
    top       OBJ       2
    low       OBJ       3
    size      OBJ       1
    taxi      OBJ       0.5
    far       OBJ       -1.5
    used      OBJ       1
    Rgrange   range     1
RHS
    RHS1      range     5
    RHS1      R1        5
    RHS1      R2        4
    RHS1      R3        3
    RHS1      R4        7
    RHS1      gen8      1
    RHS1      gen9      2
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 LO BND1      a         -3
 UP BND1      a         4
 LO BND1      b         -2
 UP BND1      b         3
 BV BND1      p       
 BV BND1      q       
 BV BND1      both    
 BV BND1      either  
 FR BND1      top     
 FR BND1      low     
 FR BND1      size    
 FR BND1      taxi    
 FR BND1      far     
 FR BND1      used    
 UP BND1      Rgrange   8
INDICATORS
 IF gen8      p         1
 IF gen9      q         0
GENCONS
 MAX gen0
    top
    a
    b
    -1.5
 MIN gen1
    low
    a
    b
    2
 ABS gen2
    size
    a
 AND gen3
    both
    p
    q
 OR gen4
    either
    p
    q
 NORM 1 gen5
    taxi
    a
    b
 NORM INF gen6
    far
    a
    b
 NORM 0 gen7
    used
    a
    b
ENDATA
