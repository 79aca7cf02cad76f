"""Blocked Gram matrices, trace estimates and compiled leave-out loops."""
