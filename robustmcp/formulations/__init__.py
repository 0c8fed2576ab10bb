"""The Pyomo models: multi-cover, merge and margin. Importing one of them imports Pyomo."""
