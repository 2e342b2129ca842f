coppice_sources(sources .)
add_library(client STATIC ${sources})
target_include_directories(client PUBLIC include)
target_link_libraries(client PUBLIC proto PkgConfig::JANSSON)
