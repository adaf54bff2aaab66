* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MIN
ROWS
 N  cost
 E  c_e_rows(1)_
 L  c_u_rows(2)_
 L  c_u_rows(3)_
 L  c_u_rows(4)_
 L  c_u_rows(5)_
 L  c_u_rows(6)_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(0) c_e_rows(1)_ 0.66666666666666663
     x(0) c_u_rows(5)_ 1.6666666666666667
     x(0) c_u_rows(6)_ -1.4285714285714286
     x(1) c_e_rows(1)_ 0.33333333333333331
     x(1) c_u_rows(5)_ 2.3333333333333335
     x(1) c_u_rows(6)_ -2
     x(2) c_u_rows(2)_ 0.5
     x(2) c_u_rows(5)_ 1.3333333333333333
     x(2) c_u_rows(6)_ -1.1428571428571428
     x(3) c_u_rows(4)_ 1
     x(3) c_u_rows(5)_ 2.6666666666666665
     x(3) c_u_rows(6)_ -2.2857142857142856
     crews cost 0.33333333333333331
     crews c_e_rows(1)_ 0.33333333333333331
     crews c_u_rows(2)_ 0.66666666666666663
     crews c_u_rows(6)_ 0.16666666666666666
     hired cost 0.90000000000000002
     hired c_u_rows(3)_ 1
     hired c_u_rows(5)_ -1
     bought cost 0.1111111111111111
     bought c_u_rows(3)_ -0.14285714285714285
     bought c_u_rows(4)_ 3
     span cost 3
     span c_u_rows(5)_ -1
     span c_u_rows(6)_ -1
     ONE_VAR_CONSTANT cost 4
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_e_rows(1)_ 2
     RHS c_u_rows(2)_ 2
     RHS c_u_rows(3)_ 0.10000000000000001
     RHS c_u_rows(4)_ 7.2999999999999998
     RHS c_u_rows(5)_ 0
     RHS c_u_rows(6)_ -6.8571428571428568
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 BV BOUND x(0)
 BV BOUND x(1)
 BV BOUND x(2)
 BV BOUND x(3)
 LI BOUND crews 0
 UI BOUND crews 10E20
 LO BOUND hired 0
 LO BOUND bought 0
 FR BOUND span
ENDATA
