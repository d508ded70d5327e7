\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  0 z + 0 w - 3 p + q - 2 r[0] + r[1] - r[2] + 0.3 r[3] - 0.5 r[4]
   + 0.1 r[5] + r[6] + r[7] + r[8] + r[9] + 0.2 r[10] - 4 r[11] - r[12]
   + r[13] + __pwl(s) - 0.4 pump-t + 7 Constant
Subject To
 rg: x + y[a-b,c] + pump-t + Rgrg = 6
 ind: z = 1 -> x + 2 y[a-b,c] <= 4
 GC17: w = 0 -> s = 3
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 -3 <= x <= 4
 1 <= y[a-b,c] <= 5
 r[0] free
 r[1] free
 r[2] free
 r[3] free
 r[4] free
 r[5] free
 r[6] free
 r[7] free
 r[8] free
 r[9] free
 r[10] free
 r[11] free
 r[12] free
 r[13] free
 2 <= s <= 7
 pump-t <= 7
 Rgrg <= 5
 Constant = 1
Binaries
 z w p q
Generals
 y[a-b,c]
Semi-continuous
 s pump-t
SOS
 s0:  S1 :: pump-t:1 s:2
PWLObj
 s: (0, 1) (3, -2) (5, 4)
General Constraints
 GC0: r[0] = MAX ( x , y[a-b,c] , 2.5 )
 GC1: r[1] = MIN ( x , y[a-b,c] )
 GC2: r[2] = ABS ( x )
 GC3: p = AND ( z , w )
 GC4: q = OR ( z , w )
 GC5: r[3] = NORM ( 2 ) ( x , y[a-b,c] )
 GC6: r[4] = NORM ( Inf ) ( x , y[a-b,c] )
 GC7: r[5] = NORM ( 1 ) ( x , s )
 GC8: r[6] = PWL ( x ) : (-1, 1) (0, 0) (0, 3) (2, 4.5)
 GC9: r[7] = POLY ( 0.5 x ^ 2 - 1 x ^ 1 + 3 x ^ 0 )
 GC10: r[8] = POW ( y[a-b,c] ^ 1.5 )
 GC11: r[9] = EXP ( x )
 GC12: r[10] = EXPA ( 2 ^ x )
 GC13: r[11] = LOG ( y[a-b,c] )
 GC14: r[12] = LOG_10 ( y[a-b,c] )
\ r[13] = (exp(x + (-2 * y[a-b,c])) + (sqr(x) / y[a-b,c])) - sqrt(y[a-b,c])
 GC15: r[13] = NL : ( MINUS , -1 , -1 ) ( PLUS , -1 , 0 ) ( EXP , -1 , 1 ) 
  ( PLUS , -1 , 2 ) ( VARIABLE , x , 3 ) ( MULTIPLY , -1 , 3 ) 
  ( CONSTANT , -2 , 5 ) ( VARIABLE , y[a-b,c] , 5 ) ( DIVIDE , -1 , 1 ) 
  ( SQUARE , -1 , 8 ) ( VARIABLE , x , 9 ) ( VARIABLE , y[a-b,c] , 8 ) 
  ( SQRT , -1 , 0 ) ( VARIABLE , y[a-b,c] , 12 )
End
