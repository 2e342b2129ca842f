# The core has no socket, clock, file or thread; the simulator links it too.
coppice_sources(sources link gossip plan forward forward/streams forward/datagrams forward/files)
add_library(core STATIC core.c ${sources})
target_link_libraries(core PUBLIC config proto solver)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS io/*.c local/*.c)
add_library(daemon STATIC daemon.c ${sources})
target_link_libraries(daemon PUBLIC core PkgConfig::EVENT PkgConfig::SSL PkgConfig::JANSSON
                      PkgConfig::SYSTEMD Threads::Threads)

add_executable(coppiced main.c)
target_link_libraries(coppiced PRIVATE daemon)
install(TARGETS coppiced)
