"""The search behind ``compile_ground_state``, which simulates the state that it prepares."""
