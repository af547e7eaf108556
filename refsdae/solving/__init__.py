"""What is this model's answer? ``solve``, its accuracy, ensembles and studies, ``inspect``, and the engines."""
