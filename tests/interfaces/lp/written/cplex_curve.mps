* ENCODING=ISO-8859-1
NAME          src.lp
ROWS
 N  obj     
 L  a       
 L  q       
 L  i1      
COLUMNS
    x         obj                            -1
    x         a                               1
    x         q                               1
    x         i1                              1
    y         obj                            -2
    y         a                               1
    y         i1                              1
    MARK0000  'MARKER'                 'INTORG'
    k         obj                            -1
    k         a                               1
    MARK0001  'MARKER'                 'INTEND'
    s         a                               1
    MARK0002  'MARKER'                 'INTORG'
    n         a                               1
    z         obj       0
    MARK0003  'MARKER'                 'INTEND'
RHS
    rhs       obj                            -7
    rhs       a                              14
    rhs       q                              30
    rhs       i1                              2
BOUNDS
 LO bnd       x                              -3
 UP bnd       x                               4
 FR bnd       y       
 LI bnd       k         0
 SC bnd       s                               7
 LO bnd       s                               2
 SC bnd       n                               7
 LO bnd       n                               2
 BV bnd       z       
SOS
 S2 s1
    x                               1
    y                               2
    s                               3
QMATRIX
    x         x                               2
    x         y                             0.5
    y         x                             0.5
    y         y                               2
QCMATRIX   q
    x         x                               1
    x         y                             0.5
    y         x                             0.5
    y         y                               1
INDICATORS
 IF i1        z                               1
PWLNAM
 pw       y        x                            0.5                      -2
PWLCON
 pw                             0                       0
 pw                             1                       3
 pw                             1                      -1
ENDATA
