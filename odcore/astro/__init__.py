"""Time, frames, forces and trajectories. This package uses SI units and does not import Django."""
