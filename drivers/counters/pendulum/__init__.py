"""The Pendulum CNT-91 and CNT-90, which Tektronix and Fluke also sell."""
