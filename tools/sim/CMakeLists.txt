# The simulated world, which the scenario tests share with coppice-sim.
coppice_sources(sources world)
add_library(sim STATIC ${sources})
target_link_libraries(sim PUBLIC core m)
