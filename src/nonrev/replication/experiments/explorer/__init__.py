"""The exact curves and the designed flows that the site's explorer shows. It has no figure."""
