"""`crmac up`: the daemon and its flowgraphs from one scenario, on a device or on virtual SDRs."""
