adacsh_library(adacsh_core fmt::fmt Threads::Threads)
