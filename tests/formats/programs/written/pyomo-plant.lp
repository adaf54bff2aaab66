\* Source Pyomo model name=unknown *\

min 
cost:
+4 ONE_VAR_CONSTANT
+0.9 hired
+0.1111111111111111 bought
+0.3333333333333333 crews
+3 span

s.t.

c_e_rows(1)_:
+0.3333333333333333 crews
+0.6666666666666666 x(0)
+0.3333333333333333 x(1)
= 2

c_u_rows(2)_:
+0.6666666666666666 crews
+0.5 x(2)
<= 2

c_u_rows(3)_:
+1 hired
-0.14285714285714285 bought
<= 0.1

c_u_rows(4)_:
+3 bought
+1 x(3)
<= 7.3

c_u_rows(5)_:
-1 hired
-1 span
+1.6666666666666667 x(0)
+2.3333333333333335 x(1)
+1.3333333333333333 x(2)
+2.6666666666666665 x(3)
<= 0

c_u_rows(6)_:
+0.16666666666666666 crews
-1 span
-1.4285714285714286 x(0)
-2.0 x(1)
-1.1428571428571428 x(2)
-2.2857142857142856 x(3)
<= -6.857142857142857

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= hired <= +inf
   0 <= bought <= +inf
   0 <= crews <= +inf
   -inf <= span <= +inf
   0 <= x(0) <= 1
   0 <= x(1) <= 1
   0 <= x(2) <= 1
   0 <= x(3) <= 1
general
  crews
binary
  x(0)
  x(1)
  x(2)
  x(3)
end
