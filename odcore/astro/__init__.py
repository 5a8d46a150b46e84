"""Time, frames, forces and trajectories. SI units throughout, and no Django."""
