"""The Stanford Research Systems SR620."""
