# Sets `out` to the C files in the folders given, so that a new file needs no change to the build.
function(coppice_sources out)
    list(TRANSFORM ARGN APPEND /*.c OUTPUT_VARIABLE patterns)
    file(GLOB found CONFIGURE_DEPENDS ${patterns})
    set(${out} ${found} PARENT_SCOPE)
endfunction()
