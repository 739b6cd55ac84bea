"""The search for faults under which a rig's outputs are left wrong."""
