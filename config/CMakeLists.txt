coppice_sources(sources .)
add_library(config STATIC ${sources})
target_link_libraries(config PUBLIC proto PkgConfig::YAML)
