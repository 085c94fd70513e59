"""Running a plan into a store: in bounded memory, on any cluster, and resumably."""
