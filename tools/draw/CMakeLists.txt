coppice_sources(sources .)
add_library(draw STATIC ${sources})
target_link_libraries(draw PUBLIC base PkgConfig::JANSSON PRIVATE m)
