\ Model gurobi-general
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  0 q + 5 both - 2 either + 2 top + 3 low + size + 0.5 taxi - 1.5 far + used
Subject To
 range: a + b + Rgrange = 5
 GC8: p = 1 -> a + 2 b <= 1
 GC9: q = 0 -> a - b = 2
Lazy Constraints
 R1: a - b <= 5
Lazy Constraints 2
 R2: - a + b <= 4
Lazy Constraints 3
 R3: a + p <= 3
User Cuts
 R4: a + b <= 7
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 -3 <= a <= 4
 -2 <= b <= 3
 top free
 low free
 size free
 taxi free
 far free
 used free
 Rgrange <= 8
Binaries
 p q both either
Generals
 a b
General Constraints
 with_constant: top = MAX ( a , b , -1.5 )
 GC1: low = MIN ( a , b , 2 )
 GC2: size = ABS ( a )
 GC3: both = AND ( p , q )
 GC4: either = OR ( p , q )
 GC5: taxi = NORM ( 1 ) ( a , b )
 GC6: far = NORM ( Inf ) ( a , b )
 GC7: used = NORM ( 0 ) ( a , b )
End
