#pragma once

#include <vector>

#include "nucleus-sim/database/control_block.hpp"

namespace adacsh::sim {

/// Writes a new database. An earlier control block goes first and the new one comes last, each
/// with a flush, so that nothing in between opens.
Result<> format_database(const ControlBlock& control, std::vector<DataSet> data_sets);

}  // namespace adacsh::sim
