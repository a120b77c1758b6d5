"""What the salmon families share: broods that return at several ages, spawn once and die."""
