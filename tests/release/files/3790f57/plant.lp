Minimize
 cost: 3 bought + 2 open + [ 2 made^2 ] / 2
Subject To
 demand: made + bought >= 4
 shut: open = 0 -> made <= 0
Bounds
 0 <= made <= 5
 0 <= bought <= 5
Binaries
 open
End
