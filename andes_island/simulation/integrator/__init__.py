"""One time step of the trapezoidal rule, solved by Newton's method. `newton` has the derivation."""
