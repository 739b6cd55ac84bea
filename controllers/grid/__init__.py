"""Control of microgrids, and of inverters on a grid."""
