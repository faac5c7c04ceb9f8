"""Many runs that answer one question: sweeps, convergence and the paper's experiments."""
