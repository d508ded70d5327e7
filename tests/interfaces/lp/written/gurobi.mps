NAME 
ROWS
 N  OBJ
 E  rg      
 L  ind     
 E  GC17    
COLUMNS
    x         rg        1
    x         ind       1
    MARKER    'MARKER'                 'INTORG'
    y[a-b,c]  rg        1
    y[a-b,c]  ind       2
    z         OBJ       0
    w         OBJ       0
    p         OBJ       -3
    q         OBJ       1
    MARKER    'MARKER'                 'INTEND'
    r[0]      OBJ       -2
    r[1]      OBJ       1
    r[2]      OBJ       -1
    r[3]      OBJ       0.3
    r[4]      OBJ       -0.5
    r[5]      OBJ       0.1
    r[6]      OBJ       1
    r[7]      OBJ       1
    r[8]      OBJ       1
    r[9]      OBJ       1
    r[10]     OBJ       0.2
    r[11]     OBJ       -4
    r[12]     OBJ       -1
    r[13]     OBJ       1
    s         OBJ       0
    s         GC17      1
    pump-t    OBJ       -0.4
    pump-t    rg        1
    Rgrg      rg        1
RHS
    RHS1      OBJ       -7
    RHS1      rg        6
    RHS1      ind       4
    RHS1      GC17      3
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 LO BND1      x         -3
 UP BND1      x         4
 LO BND1      y[a-b,c]  1
 UP BND1      y[a-b,c]  5
 BV BND1      z       
 BV BND1      w       
 BV BND1      p       
 BV BND1      q       
 FR BND1      r[0]    
 FR BND1      r[1]    
 FR BND1      r[2]    
 FR BND1      r[3]    
 FR BND1      r[4]    
 FR BND1      r[5]    
 FR BND1      r[6]    
 FR BND1      r[7]    
 FR BND1      r[8]    
 FR BND1      r[9]    
 FR BND1      r[10]   
 FR BND1      r[11]   
 FR BND1      r[12]   
 FR BND1      r[13]   
 LO BND1      s         2
 SC BND1      s         7
 SC BND1      pump-t    7
 UP BND1      Rgrg      5
SOS
 S1 s0
    pump-t       1
    s            2
INDICATORS
 IF ind       z         1
 IF GC17      w         0
PWLOBJ
    s         0  1
    s         3  -2
    s         5  4
GENCONS
 MAX GC0
    r[0]
    x
    y[a-b,c]
    2.5
 MIN GC1
    r[1]
    x
    y[a-b,c]
 ABS GC2
    r[2]
    x
 AND GC3
    p
    z
    w
 OR GC4
    q
    z
    w
 NORM 2 GC5
    r[3]
    x
    y[a-b,c]
 NORM INF GC6
    r[4]
    x
    y[a-b,c]
 NORM 1 GC7
    r[5]
    x
    s
 PWL GC8
    x  r[6]
    -1  1
    0  0
    0  3
    2  4.5
 POLY GC9
    Options  0  0.01  0.001  -1  -1
    x  r[7]
    2  0.5
    1  -1
    0  3
 POW GC10
    Options  0  0.01  0.001  -1  -1
    y[a-b,c]  r[8]
    1.5
 EXP GC11
    Options  0  0.01  0.001  -1  -1
    x  r[9]
 EXPA GC12
    Options  0  0.01  0.001  -1  -1
    x  r[10]
    2
 LOG GC13
    Options  0  0.01  0.001  -1  -1
    y[a-b,c]  r[11]
 LOGA GC14
    Options  0  0.01  0.001  -1  -1
    y[a-b,c]  r[12]
    10
 NL GC15
    r[13]
    MINUS         -1          -1
    PLUS          -1          0
    EXP           -1          1
    PLUS          -1          2
    VARIABLE      x           3
    MULTIPLY      -1          3
    CONSTANT      -2          5
    VARIABLE      y[a-b,c]    5
    DIVIDE        -1          1
    SQUARE        -1          8
    VARIABLE      x           9
    VARIABLE      y[a-b,c]    8
    SQRT          -1          0
    VARIABLE      y[a-b,c]    12
ENDATA
