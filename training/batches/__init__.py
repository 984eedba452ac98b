"""What each network is shown: synthetic images through simulated sensors, with their targets."""
