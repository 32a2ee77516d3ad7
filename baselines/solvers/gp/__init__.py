"""The paper's geometric programs, and their two solvers: our interior-point method, and ECOS."""
