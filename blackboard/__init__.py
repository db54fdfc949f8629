"""The blackboard of Godsmark and Brown: strands become notes, and notes become lines."""
