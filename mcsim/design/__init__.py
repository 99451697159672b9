"""Design studies: sweeps, optimisation, calibration and sensitivity."""
