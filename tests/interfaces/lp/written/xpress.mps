* FICO Xpress v9.9.1, Community, written 15:59:13, Dec 25, 2026
* Written from user model (presolvestate=0x480061)
NAME          src
OBJSENSE  MAXIMIZE
ROWS
 N  obj     
 L  a       
 L  q       
 L  i1      
COLUMNS
    x         obj       1
    x         a         1
    x         q         1
    x         i1        1
    y         obj       2
    y         a         1
    y         i1        1
    k         obj       1
    k         a         1
    s         a         1
    n         a         1
    z         obj       0
SETS
 S2 s1      
    s1        x         1
    s1        y         2
    s1        s         3
RHS
    RHS00001  obj       -7
    RHS00001  a         14
    RHS00001  q         30
    RHS00001  i1        2
RANGES
    RNG00001  a         5
BOUNDS
 UP BND00001  x         4
 LO BND00001  x         -3
 FR BND00001  y       
 LI BND00001  k         -0
 SC BND00001  s         7
 LO BND00001  s         2
 SC BND00001  n         7
 LO BND00001  n         2
 BV BND00001  z       
QUADOBJ
    x         x         -2
    x         y         -0.5
    y         y         -2
QCMATRIX      q       
    x         x         1
    x         y         0.5
    y         x         0.5
    y         y         1
INDICATORS
 IF i1        z         1
GENCONS
 MAX GC1     
    k       
    x       
    y       
    2
ENDATA
