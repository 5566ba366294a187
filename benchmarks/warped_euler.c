/* Euler's scheme on the warped Gaussian, written for gcc's vectoriser and glibc's vector logf and
   sinf. Like nonrev's kernels it has xoshiro256++, and Box-Muller normals in single precision. */
#include <math.h>
#include <stdint.h>

enum { LANES = 64 };

static inline uint64_t rotate(uint64_t word, int places) {
    return word << places | word >> (64 - places);
}

/* Runs LANES chains. `seeds` has four rows of LANES words. */
void run(const uint64_t *seeds, long steps, double alpha, double dt, double *averages) {
    uint64_t s[4][LANES];
    double x1[LANES] = {0}, x2[LANES] = {0}, total[LANES] = {0}, spread = sqrt(2 * dt);
    float radius[LANES], angle[LANES], sine[LANES], cosine[LANES];
    for (int k = 0; k < 4 * LANES; k++) s[k / LANES][k % LANES] = seeds[k];
    for (long step = 0; step < steps; step++) {
        for (int k = 0; k < LANES; k++) {
            uint64_t a = s[0][k], b = s[1][k], c = s[2][k], d = s[3][k];
            uint64_t word = rotate(a + d, 23) + a;
            s[0][k] = a ^ d ^ b, s[1][k] = b ^ c ^ a, s[2][k] = c ^ a ^ b << 17;
            s[3][k] = rotate(d ^ b, 45);
            radius[k] = ((int32_t)(word >> 33) + 0.5f) * 0x1p-31f;
            angle[k] = (int32_t)word * (float)(M_PI * 0x1p-31);
        }
        for (int k = 0; k < LANES; k++) radius[k] = sqrtf(-2 * logf(radius[k]));
        /* In one loop, gcc would join these into a sincosf that it cannot vectorise. */
        for (int k = 0; k < LANES; k++) sine[k] = sinf(angle[k]);
        for (int k = 0; k < LANES; k++) cosine[k] = cosf(angle[k]);
        for (int k = 0; k < LANES; k++) {
            double height = x2[k] + 0.05 * x1[k] * x1[k] - 5;
            double g1 = 0.02 * x1[k] + 0.2 * x1[k] * height, g2 = 2 * height;
            x1[k] += spread * (radius[k] * cosine[k]) - dt * (g1 + alpha * g2);
            x2[k] += spread * (radius[k] * sine[k]) - dt * (g2 - alpha * g1);
            total[k] += x1[k] * x1[k] + x2[k] * x2[k];
        }
    }
    for (int k = 0; k < LANES; k++) averages[k] = total[k] / steps;
}
