"""Planning follow-up: when coming transits fall, and which an observatory can see."""
