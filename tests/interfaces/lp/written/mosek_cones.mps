NAME
* Written by MOSEK version 11.2.9
OBJSENSE
    MIN
ROWS
 N  OBJ
COLUMNS
    X1        OBJ       1
    X2        OBJ       0
    X3        OBJ       0
    X4        OBJ       1
    X5        OBJ       0
    X6        OBJ       0
    X7        OBJ       1
    X8        OBJ       0
    X9        OBJ       0
RHS     
RANGES
BOUNDS
 FR bound     X1      
 FX bound     X2        3
 FX bound     X3        4
 FR bound     X4      
 FX bound     X5        1
 FX bound     X6        2
 FR bound     X7      
 FX bound     X8        1
 FX bound     X9        2
CSECTION      K1        0   QUAD
    X1
    X2
    X3
CSECTION      K2        0.25   PPOW
    X4
    X5
    X6
CSECTION      K3        0   PEXP
    X7
    X8
    X9
ENDATA
