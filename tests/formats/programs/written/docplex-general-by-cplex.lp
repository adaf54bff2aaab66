\ENCODING=ISO-8859-1
\Problem name: 

Maximize
 obj1: 3 r + 0 _bool#1 + 4 _and7 - _or8 + 2 x11 + 3 x15 + x19
Subject To
 c1:  _bool#2  = 0
 c2:  a + b - Rgc2  = 5
 c3:  - p + _and7 <= 0
 c4:  - q + _and7 <= 0
 c5:  - p - q + _and7 >= -1
 c6:  q - _or8 <= 0
 c7:  r - _or8 <= 0
 c8:  - q - r + _or8 <= 0
 c9:  x10  = -1.5
 c10: - a + x11 >= 0
 c11: - b + x11 >= 0
 c12: - x10 + x11 >= 0
 c13: x12 + x13 + x14  = 1
 c14: - a + x15 <= 0
 c15: - b + x15 <= 0
 c16: x16 + x17  = 1
 c17: - a + x18  = -1
 c18: x19 - x20 - x21  = 0
 c19: a - x20 + x21  = 1
 i1:  p = 1 <-> a + b => 3
 i2:  q = 0 <-> a - b  = 1
 i3:  r = 1 -> 2 a + b =< 2
 i4:  _bool#1 = 1 <-> a => 2
 i5:  _bool#1 = 1 -> b =< 2
 i6:  _bool#2 = 1 <-> a  = 3
 i7:  x12 = 1 -> x11 - a =< 0
 i8:  x13 = 1 -> x11 - b =< 0
 i9:  x14 = 1 -> x11 - x10 =< 0
 i10: x16 = 1 -> x15 - a => 0
 i11: x17 = 1 -> x15 - b => 0
User Cuts
 u1: a + b <= 7
Lazy Constraints
 l1: a - b <= 4
Bounds
-3 <= a <= 4
-2 <= b <= 3
 0 <= p <= 1
 0 <= q <= 1
 0 <= r <= 1
 0 <= _bool#1 <= 1
 0 <= _bool#2 <= 1
 0 <= _and7 <= 1
 0 <= _or8 <= 1
      x10 Free
      x11 Free
 0 <= x12 <= 1
 0 <= x13 <= 1
 0 <= x14 <= 1
      x15 Free
 0 <= x16 <= 1
 0 <= x17 <= 1
      x18 Free
      x19 Free
-8 <= Rgc2 <= 0
Binaries
 p  q  r  _bool#1  _bool#2  _and7  _or8  x12  x13  x14  x16  x17 
Generals
 a  b 
SOS
 s1: S1 ::  x20 : 1  x21 : 2
End
