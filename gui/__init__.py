"""The window. Nothing here is a public interface."""
