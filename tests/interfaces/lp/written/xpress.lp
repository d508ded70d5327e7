\Written from user model (presolvestate=0x480061)
\Problem name: src                                                              
\FICO Xpress v9.9.1, Community, written 15:59:13, Dec 25, 2026

Maximize
obj: 7 + x + 2 y + k + 0 z + [ - 2 x^2 - x * y - 2 y^2 ] / 2

Subject To
a: x + y + k + s + n <= 14 
          x + y + k + s + n >= 9 
q: x + [ x^2 + x * y + y^2 ] <= 30 
i1: z=1 ->  x + y <= 2 

\Special Ordered Sets
s1: x + 2 y + 3 s = S2

General Constraints
GC1: k = MAX ( x , y , 2 )

Bounds
-3 <= x <= 4 
y free
s <= 7 
n <= 7 

Generals
k 

Binaries
z 

Semi Continuous
s > 2 
n > 2 

End
