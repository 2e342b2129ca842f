# Writes the bytes of INPUT to OUTPUT as a list for a C array. Run with `cmake -P`.
file(READ ${INPUT} digits HEX)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${digits}")
file(WRITE ${OUTPUT} "${bytes}\n")
