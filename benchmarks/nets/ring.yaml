name: Ring
description: >-
  N jobs circle through forty stations, which takes two 64-bit words for a marking. The steady state has a
  product form.
parameters: {N: 5}
places: {
  s1: N, s2: 0, s3: 0, s4: 0, s5: 0, s6: 0, s7: 0, s8: 0, s9: 0, s10: 0,
  s11: 0, s12: 0, s13: 0, s14: 0, s15: 0, s16: 0, s17: 0, s18: 0, s19: 0, s20: 0,
  s21: 0, s22: 0, s23: 0, s24: 0, s25: 0, s26: 0, s27: 0, s28: 0, s29: 0, s30: 0,
  s31: 0, s32: 0, s33: 0, s34: 0, s35: 0, s36: 0, s37: 0, s38: 0, s39: 0, s40: 0}
transitions:
  t1: {in: s1, out: s2, rate: 1}
  t2: {in: s2, out: s3, rate: 1.25}
  t3: {in: s3, out: s4, rate: 1.5}
  t4: {in: s4, out: s5, rate: 1.75}
  t5: {in: s5, out: s6, rate: 2}
  t6: {in: s6, out: s7, rate: 1}
  t7: {in: s7, out: s8, rate: 1.25}
  t8: {in: s8, out: s9, rate: 1.5}
  t9: {in: s9, out: s10, rate: 1.75}
  t10: {in: s10, out: s11, rate: 2}
  t11: {in: s11, out: s12, rate: 1}
  t12: {in: s12, out: s13, rate: 1.25}
  t13: {in: s13, out: s14, rate: 1.5}
  t14: {in: s14, out: s15, rate: 1.75}
  t15: {in: s15, out: s16, rate: 2}
  t16: {in: s16, out: s17, rate: 1}
  t17: {in: s17, out: s18, rate: 1.25}
  t18: {in: s18, out: s19, rate: 1.5}
  t19: {in: s19, out: s20, rate: 1.75}
  t20: {in: s20, out: s21, rate: 2}
  t21: {in: s21, out: s22, rate: 1}
  t22: {in: s22, out: s23, rate: 1.25}
  t23: {in: s23, out: s24, rate: 1.5}
  t24: {in: s24, out: s25, rate: 1.75}
  t25: {in: s25, out: s26, rate: 2}
  t26: {in: s26, out: s27, rate: 1}
  t27: {in: s27, out: s28, rate: 1.25}
  t28: {in: s28, out: s29, rate: 1.5}
  t29: {in: s29, out: s30, rate: 1.75}
  t30: {in: s30, out: s31, rate: 2}
  t31: {in: s31, out: s32, rate: 1}
  t32: {in: s32, out: s33, rate: 1.25}
  t33: {in: s33, out: s34, rate: 1.5}
  t34: {in: s34, out: s35, rate: 1.75}
  t35: {in: s35, out: s36, rate: 2}
  t36: {in: s36, out: s37, rate: 1}
  t37: {in: s37, out: s38, rate: 1.25}
  t38: {in: s38, out: s39, rate: 1.5}
  t39: {in: s39, out: s40, rate: 1.75}
  t40: {in: s40, out: s1, rate: 2}
measures:
  busy1: s1 > 0
