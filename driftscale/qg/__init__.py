"""The quasigeostrophic jet of Lilly, Scott and Olhede (2011), and its particles."""
