"""A model's draws, and how they become paths of SOH."""
