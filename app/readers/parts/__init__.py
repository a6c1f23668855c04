"""An import's file or folder of parts, which may be far larger than memory or the local disk."""
