\* plant *\
Minimize
OBJ: 0.111111111111 bought + 0.333333333333 crews + 0.9 hired + 3 span
Subject To
_C1: 0.333333333333 crews + 0.666666666667 x0 + 0.333333333333 x1 = 2
_C2: 0.666666666667 crews + 0.5 x2 <= 2
_C3: - 0.142857142857 bought + hired <= 0.1
_C4: 3 bought + x3 <= 7.3
_C5: hired + span - 1.66666666667 x0 - 2.33333333333 x1 - 1.33333333333 x2
 - 2.66666666667 x3 >= 0
_C6: - 0.166666666667 crews + span + 1.42857142857 x0 + 2 x1
 + 1.14285714286 x2 + 2.28571428571 x3 >= 6.85714285714
Bounds
 0 <= crews
 span free
Generals
crews
Binaries
x0
x1
x2
x3
End
