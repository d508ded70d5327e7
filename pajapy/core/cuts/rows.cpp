#include "cuts/rows.hpp"

namespace pajapy {

Rows::Rows(const Basis& basis, const Box& global, bool with_slack_cuts)
    : columns(basis.model.columns),
      x(basis.at.activity.begin(), basis.at.activity.begin() + columns),
      lower(global.lower),
      upper(global.upper),
      is_integer(basis.model.is_integer),
      slack_of(basis.size(), -1) {
  const Model& model = basis.model;
  Accumulator sum(columns);
  const auto add_form = [&](int activity, double factor) {
    for (int p = model.row_start(activity); p < model.row_end(activity); ++p) {
      sum.add(model.by_row.index[p], factor * model.by_row.value[p]);
    }
  };
  for (int id = columns; id < basis.size(); ++id) {
    const bool is_wanted = basis.at.place[id] >= 0 || (with_slack_cuts && basis.is_cut(id));
    if (id >= model.constraints && !is_wanted) continue;
    double least = basis.lower[id];
    if (basis.is_cut(id)) {
      const Cut& cut = basis.cut_of(id);
      for (int i = 0; i < cut.size(); ++i) {
        const double w = cut.weights()[i];
        cut.is_linear() ? sum.add(cut.many->index[i], w) : add_form(cut.first + i, w);
      }
      least = basis.side_value(id, kLower);
    } else {
      add_form(id, 1);
    }
    bool is_integral = true;
    for (const int j : sum.support()) {
      if (sum[j] == 0) continue;
      by_row.push(j, sum[j]);
      is_integral = is_integral && is_integer[j] && sum[j] == std::rint(sum[j]);
    }
    sum.clear();
    by_row.end_vector();
    slack_of[id] = variables();
    x.push_back(by_row.dot(by_row.size() - 1, basis.at.activity.data()));
    lower.push_back(is_integral ? std::ceil(least - 1e-6) : least);
    upper.push_back(is_integral ? std::floor(basis.upper[id] + 1e-6) : basis.upper[id]);
    is_integer.push_back(static_cast<std::uint8_t>(is_integral));
  }
  by_row.transpose(columns, by_column);
  basis.clock.charge((20.0 * by_row.nonzeros()) + (30.0 * variables()));
}

void Rows::add_equation(int slack, double factor, Accumulator& sum) const {
  for (int p = by_row.start[slack - columns]; p < by_row.start[slack - columns + 1]; ++p) {
    sum.add(by_row.index[p], factor * by_row.value[p]);
  }
  sum.add(slack, -factor);
}

}  // namespace pajapy
