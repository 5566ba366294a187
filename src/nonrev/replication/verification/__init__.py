"""`snakemake verify`: do the committed tables come from this code?"""
