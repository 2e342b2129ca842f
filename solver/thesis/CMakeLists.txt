# Apart from the solver, so that the agent never links Clp.
coppice_sources(sources .)
add_library(thesis STATIC ${sources})
target_link_libraries(thesis PUBLIC solver PRIVATE PkgConfig::CLP m)
