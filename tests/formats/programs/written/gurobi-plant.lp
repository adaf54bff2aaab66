\ Model gurobi-plant
\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  0.3333333333333333 crews + 0.9 hired + 0.1111111111111111 bought + 3 span
   + 4 Constant
Subject To
 R0: 0.6666666666666666 x[0] + 0.3333333333333333 x[1]
   + 0.3333333333333333 crews = 2
 R1: 0.5 x[2] + 0.6666666666666666 crews <= 2
 R2: hired - 0.1428571428571428 bought <= 0.1
 R3: x[3] + 3 bought <= 7.3
 R4: - 1.666666666666667 x[0] - 2.333333333333333 x[1]
   - 1.333333333333333 x[2] - 2.666666666666667 x[3] + hired + load[0] = 0
 R5: 1.428571428571429 x[0] + 2 x[1] + 1.142857142857143 x[2]
   + 2.285714285714286 x[3] - 0.1666666666666667 crews + load[1]
   = 6.857142857142857
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 load[0] free
 load[1] free
 Constant = 1
Binaries
 x[0] x[1] x[2] x[3]
Generals
 crews
General Constraints
 GC0: span = MAX ( load[0] , load[1] )
End
