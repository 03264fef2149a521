"""Running the controller without a radio: simulation, replay, comparisons and sweeps."""
