# Writes the text file FROM into TO, as a raw string literal.
file(READ ${FROM} text)
file(WRITE ${TO} "R\"embedded(${text})embedded\"\n")
