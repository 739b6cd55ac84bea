"""Runs users' controllers, plants and drivers in processes of their own, where they cannot hold the service up."""
