"""EXIT analysis: transfer curves, convergence constraints and the predicted trajectory."""
