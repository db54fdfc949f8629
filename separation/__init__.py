"""The separation of a recording into stems, and Unoki's selective segregation."""
