"""The process of one job: it runs a rule's script, and hands it its settings and inputs."""
