"""The separation of a recording into stems, and the steps of Unoki's selective segregation."""
