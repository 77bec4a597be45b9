"""What nights, images and radial velocities say of a signal."""
