#include "operator/report/curves.hpp"

namespace adacsh::opr {
namespace {

struct PointRow : MissCurve::Point {
  const MissCurve* curve = nullptr;
};

Value file_cell(const MissCurve& curve) {
  return curve.file ? Value{std::uint64_t{number(*curve.file)}} : Value{};
}

constexpr auto curve_fields = std::to_array<Field<MissCurve>>({
    {"component", "Part", ADACSH_GET(std::string(name_of(row.component)))},
    {"file", "File", ADACSH_GET(file_cell(row))},
    {"reads", "Reads", ADACSH_GET(row.reads)},
    {"distinct_blocks", "Distinct\nblocks", ADACSH_GET(row.distinct_blocks)},
    {"enough_blocks", "Enough\nblocks", ADACSH_GET(row.enough().blocks)},
    {"enough_bytes", "Enough\nmemory", ADACSH_GET(Bytes{row.enough().blocks * row.block_bytes})},
    {"miss_ratio", "Misses\nthere", ADACSH_GET(Ratio{row.enough().miss_ratio})},
    {"least_miss_ratio", "Misses\nat best", ADACSH_GET(Ratio{row.least_miss_ratio()})},
});

constexpr auto point_fields = std::to_array<Field<PointRow>>({
    {"component", "Part", ADACSH_GET(std::string(name_of(row.curve->component)))},
    {"file", "File", ADACSH_GET(file_cell(*row.curve))},
    {"blocks", "Blocks", ADACSH_GET(row.blocks)},
    {"bytes", "Memory", ADACSH_GET(Bytes{row.blocks * row.curve->block_bytes})},
    {"miss_ratio", "Misses", ADACSH_GET(Ratio{row.miss_ratio})},
});

}  // namespace

Section curve_summaries(std::string key, std::string title, std::span<const MissCurve> curves) {
  return list_section(std::move(key), std::move(title), curve_fields, curves);
}

Section curve_points(std::string key, std::string title, std::span<const MissCurve> curves) {
  std::vector<PointRow> rows;
  for (const MissCurve& curve : curves) {
    for (const MissCurve::Point point : curve.points) rows.push_back({point, &curve});
  }
  return list_section(std::move(key), std::move(title), point_fields, rows);
}

}  // namespace adacsh::opr
