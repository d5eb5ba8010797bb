# The program with its manual, samples, completion and service, and the Debian package of it all.

install(TARGETS adacsh COMPONENT service)
install(FILES adacsh@.service DESTINATION lib/systemd/system COMPONENT service)
install(FILES 10-boot.conf DESTINATION lib/systemd/system/adacsh@.service.d COMPONENT service)
install(FILES 64-adacsh.rules DESTINATION lib/udev/rules.d COMPONENT service)
install(FILES completion.bash RENAME adacsh
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/samples DESTINATION ${CMAKE_INSTALL_DATADIR}/adacsh)
install(FILES example.conf with-mount.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/adacsh)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC RENAME copyright)

# Each page under docs/ is a man page too.
find_program(ADACSH_LOWDOWN lowdown)
if(ADACSH_LOWDOWN)
  file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/*.md)
  foreach(page ${pages})
    cmake_path(GET page STEM topic)
    set(name adacsh-${topic})
    set(section 7)
    if(topic STREQUAL "commands")
      set(name adacsh)
      set(section 1)
    elseif(topic STREQUAL "parameters")
      set(name adarun)
      set(section 5)
    endif()
    set(man_page ${CMAKE_CURRENT_BINARY_DIR}/${name}.${section}.gz)
    add_custom_command(OUTPUT ${man_page} DEPENDS ${page} man-page VERBATIM
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/man-page ${page} ${name} ${section} ${man_page})
    list(APPEND man_pages ${man_page})
    install(FILES ${man_page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
  endforeach()
  add_custom_target(man_pages ALL DEPENDS ${man_pages})
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The adacsh developers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "block cache for databases")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Caches disks, images and network volumes in memory and on SSD, and serves them
over NBD or FUSE, with no kernel module. It is set up by ADARUN cards.
The library and headers for embedding the cache are included.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "fuse3, libnbd0")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS librbd1)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/triggers)
set(CPACK_STRIP_FILES ON)
include(CPack)
