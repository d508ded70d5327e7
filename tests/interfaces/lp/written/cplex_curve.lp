\ENCODING=ISO-8859-1
\Problem name: src.lp

Maximize
 obj: x + 2 y + k + 0 z + [ - 2 x ^2 - x * y - 2 y ^2 ] / 2 + 7
Subject To
 a: x + y + k + s + n <= 14
 q: x + [ x ^2 + x * y + y ^2 ] <= 30
 i1: z = 1 -> x + y =< 2
Bounds
-3 <= x <= 4
      y Free
      k >= 0
 2 <= s <= 7
 2 <= n <= 7
 0 <= z <= 1
Binaries
 z 
Generals
 k  n 
Semi-Continuous
 s  n 
SOS
 s1: S2 ::  x : 1  y : 2  s : 3
Pwl
 pw: y = x 0.5 (0, 0) (1, 3) (1, -1) -2
End
