"""From a user's file to a checked .npy. `intake.read_upload` is the way in."""
