"""The sliding-network method: a slider is moved along one line."""
