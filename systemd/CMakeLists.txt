set(COPPICE_UNIT_DIR lib/systemd/system CACHE STRING "Where the systemd unit is installed")

coppice_install_template(coppice.service.in coppice.service ${COPPICE_UNIT_DIR})
install(FILES coppice.sysusers RENAME coppice.conf DESTINATION lib/sysusers.d)
install(FILES ip-multicast.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/coppice)
