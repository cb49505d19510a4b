"""The paper's simulation studies: designs, measures, competing methods and summaries."""
